"""Faster searches for one binary code, large binary sets, and short polyphase codes.

They serve only matched filters at zero Doppler; `plain_problems` says which problems those are.
"""
