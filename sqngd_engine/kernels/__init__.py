"""Sidelobe norms with hand-written gradients, in torch, for the CPU and CUDA alike."""
