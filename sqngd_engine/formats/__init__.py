"""Users' codes in (`reader.read_codes`), and files for MATLAB and hardware out (`writer.export`).

Reading has three steps: `containers` finds a file's arrays, `variables` picks the codes and turns
them into rows, and `phases` and `alphabet` work out what the numbers stand for.
"""
