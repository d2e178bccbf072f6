"""Recorded speech, a measure of how well it survived, and networks to send it through."""

import functools
import random
import struct
from pathlib import Path

import numpy

CAPTURE = Path("/usr/share/sip-tester/g711a.pcap")
RATE_HZ = 8000
WINDOW, HOP = 256, 40  # samples
BAND_EDGES_HZ = numpy.geomspace(500, 3700, 17) - 300  # roughly the mel scale, 200 to 3400 Hz
RANGE_DB = 25  # below the loudest moment: what counts as speech
PIECE, DRIFT = 50, 24  # hops: each quarter second may lie 120 ms off, as a jitter buffer adapts
THRESHOLD, THRESHOLD_WITH_LOSS = 0.8, 0.7


def expand_a_law(codes):
    codes = numpy.frombuffer(codes, numpy.uint8).astype(int) ^ 0x55
    exponent, mantissa = codes >> 4 & 7, (codes & 15) << 4
    magnitude = numpy.where(exponent, (mantissa + 0x108) << (exponent - 1).clip(0), mantissa + 8)
    return numpy.where(codes & 0x80, magnitude, -magnitude).astype("<i2")


@functools.cache
def recording():
    """Four seconds: the call that comes with SIPp, and in it a pause long enough for DTX."""
    capture, at, codes = CAPTURE.read_bytes(), 24, b""
    while at < len(capture):
        length, = struct.unpack_from("<I", capture, at + 8)
        codes += capture[at + 16:at + 16 + length][14 + 20 + 8 + 12:]
        at += 16 + length
    tenths = expand_a_law(codes[:5 * RATE_HZ]).reshape(-1, RATE_HZ // 10)
    return numpy.concatenate([tenths[12:33], 0 * tenths[:7], tenths[33:45]]).ravel()


def band_powers(samples):
    """A row for each hop, a column for each band."""
    windows = numpy.lib.stride_tricks.sliding_window_view(samples.astype(float), WINDOW)[::HOP]
    power = abs(numpy.fft.rfft(windows * numpy.hanning(WINDOW))) ** 2
    edges = (BAND_EDGES_HZ * WINDOW / RATE_HZ).round().astype(int)
    return numpy.add.reduceat(power, edges, axis=1)[:, :-1]


def decibels(power):
    return 10 * numpy.log10(power + 1e4)


def aligned(said, heard):
    """The rows of `heard` that match those of `said`, found piece by piece."""
    margin = numpy.zeros((len(said) + DRIFT, said.shape[1]))
    heard = numpy.concatenate([margin[:2 * DRIFT], heard, margin])
    said_db, heard_db = decibels(said), decibels(heard)

    def best_lag(start, end, lags):
        pattern = said_db[start:end] - said_db[start:end].mean()

        def fit(lag):
            piece = heard_db[start + lag:end + lag]
            return numpy.vdot(pattern, piece) / (piece.std() + 1)
        return max(lags, key=fit)
    overall = best_lag(0, len(said), range(DRIFT, len(heard) - len(said) - DRIFT, 4))
    pieces = []
    for start in range(0, len(said), PIECE):
        end = min(start + PIECE, len(said))
        lag = best_lag(start, end, range(overall - DRIFT, overall + DRIFT))
        pieces.append(heard[start + lag:end + lag])
    return numpy.concatenate(pieces)


def shapes(powers):
    """Without each moment's loudness and the line's filter, only what is being said is left."""
    levels = decibels(powers)
    levels -= levels.mean(axis=1, keepdims=True)
    return (levels - levels.mean(axis=0)).ravel()


def likeness(heard, level_tolerance_db=4):
    """The correlation of two spectrograms where there is speech: 1 if equal, 0 at a wrong level."""
    said = band_powers(recording())
    heard = aligned(said, band_powers(numpy.pad(heard, (0, WINDOW))))
    loudness = decibels(said.sum(axis=1))
    speaking = loudness > loudness.max() - RANGE_DB
    said, heard = said[speaking], heard[speaking]
    if abs(decibels(heard.sum()) - decibels(said.sum())) > level_tolerance_db:
        return 0
    said, heard = shapes(said), shapes(heard)
    return float(said @ heard / (numpy.linalg.norm(said) * numpy.linalg.norm(heard) + 1))


def clean(schedule):
    """A network turns a packet for each tick into the packets that arrive at each."""
    return {tick: [packet] for tick, packet in schedule.items()}


def lossy(schedule):
    """5% never arrive, and 5% after their successor. The same schedule always fares the same."""
    ticks = clean(schedule)
    chosen = random.Random(schedule[0]).sample(range(2, len(ticks) - 2, 2), len(ticks) // 10)
    for tick in chosen:
        del ticks[tick]
    for tick in chosen[::2]:
        ticks[tick + 1].append(schedule[tick])
    return ticks
