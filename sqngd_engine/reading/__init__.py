"""Users' files in: `opening` finds a file's named arrays, and `codes` or `states` interprets them.

`text` turns bytes into cells for all three. What a stage cannot tell, it asks (`questions`).
"""
