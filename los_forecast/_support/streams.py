"""Random numbers that depend on a seed, a name and a counter, and on nothing else.

A name's number for each counter is a hash of the two, so it needs no state, and is the same
whichever other names are drawn for. The constants are part of what a seed means: never change them.
"""

import hashlib
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

Keys = NDArray[np.uint64]
Words = NDArray[np.uint32]

BLOCK = 1 << 16
"""Numbers made at a time, so that temporaries stay in cache."""


def keys_of(names: Iterable[str]) -> Keys:
    """Return a key for each name. A name that comes again gets another one."""
    seen: Counter[str] = Counter()
    digests = []
    for name in names:
        seen[name] += 1
        text = f"{seen[name]} {name}".encode(errors="surrogatepass")
        digests.append(hashlib.blake2b(text, digest_size=8).digest())
    return np.frombuffer(b"".join(digests), "<u8").astype(np.uint64)


def independent(keys: Keys, seed: int, n_words: int) -> Iterator[Words]:
    """Yield a row of uniform 32-bit words for each key, a few rows at a time."""
    mixed = _mix(keys ^ np.random.SeedSequence(seed).generate_state(1, np.uint64))[:, None]
    masks, factors = (mixed >> 32).astype(np.uint32), mixed.astype(np.uint32) | 1
    counters, step = _scramble(np.arange(n_words, dtype=np.uint32)), BLOCK // n_words + 1
    for start in range(0, len(keys), step):
        words = counters ^ masks[start : start + step]
        words *= factors[start : start + step]
        words ^= words >> 16
        words *= 0x735A2D97
        yield words


def stratified(keys: Keys, seed: int, n_words: int) -> Iterator[Words]:
    """Like `independent`, but each row has one word in each of ``n_words`` equal parts."""
    streams = independent(~keys, seed, n_words), independent(keys, seed, n_words)
    for order, within in zip(*streams, strict=True):
        yield (((order.argsort(axis=1) << 32) + within) // n_words).astype(np.uint32)


def _mix(values: Keys) -> Keys:
    """The output function of SplitMix64."""
    return _avalanche(values, (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1))


def _scramble(counters: Words) -> Words:
    """The finalizer of MurmurHash3, which is one to one."""
    return _avalanche(counters, (16, 0x85EBCA6B), (13, 0xC2B2AE35), (16, 1))


def _avalanche(values: np.ndarray, *rounds: tuple[int, int]) -> np.ndarray:
    for shift, factor in rounds:
        values = (values ^ (values >> shift)) * factor
    return values
