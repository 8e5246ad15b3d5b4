"""Zadoff-Chu sets: x_u(n) = exp(−jπ·u·n(n + N mod 2) / N), for roots u that are coprime to N."""

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.errors import InputError
from sqngd_engine.interface.limits import MAX_ALPHABET
from sqngd_engine.methods.classical.arithmetic import is_prime, totient
from sqngd_engine.methods.classical.family import Family, Request


def phases_needed(N: int) -> int:
    return N if N % 2 else 2 * N


class ZadoffChu(Family):
    def fits(self, request: Request) -> bool:
        return request.B % phases_needed(request.N) == 0 and totient(request.N) >= request.M

    def refuse(self, request: Request) -> None:
        M, N, B, *_ = request
        needed = phases_needed(N)
        if B % needed:
            advice = [f"B = {needed}"] if needed <= MAX_ALPHABET else []
            if lengths := [n for n in range(2, B + 1) if B % phases_needed(n) == 0]:
                advice.append(f"N = {min(lengths, key=lambda n: abs(n - N))} with this B")
            raise InputError(
                f"Zadoff-Chu codes of {N} chips need {needed} phases or a multiple, not {B}; "
                f"use {', or '.join(advice) or 'a smaller N'}",
                "B",
            )
        prime = next(filter(is_prime, range(max(N, M + 1), 2 * max(N, M) + 2)))
        raise InputError(
            f"there are only {totient(N)} Zadoff-Chu codes of {N} chips, not {M}; "
            f"lower M, or use the prime N = B = {prime}",
            "M",
        )

    def codes(self, request: Request, seed: int) -> Array:
        """Roots u and v have a periodic cross peak of √(N·gcd(u − v, N)), so each next root keeps
        that divisor lowest. A seed multiplies all roots alike, which keeps the divisors.
        """
        M, N, B = request[:3]
        n = np.arange(N, dtype=np.int64)
        roots = n[np.gcd(n, N) == 1]
        divisor = np.ones_like(roots)
        chosen = []
        for _ in range(M):
            chosen.append(roots[divisor.argmin()])
            divisor = np.maximum(divisor, np.gcd(roots - chosen[-1], N))
        factor = np.random.default_rng(seed).choice(roots) if seed else 1
        half_steps = -np.outer(np.array(chosen) * factor % N, n * (n + N % 2)) % (2 * N)
        return half_steps * B // (2 * N)


ZADOFF_CHU_CODES = ZadoffChu()
