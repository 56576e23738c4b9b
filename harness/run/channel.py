"""A noisy link: what it does to a stream between the encoder and the decoder."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from harness.errors import UsageError
from harness.option_values import require_whole
from harness_leaderboard.results import ChannelRecord

MOST_TRIALS = 1000
_GAPS_AT_A_TIME = 2**14


def channel_of(options: Mapping[str, Any]) -> ChannelRecord | None:
    """The link that these options describe, if any."""
    given = {
        key: options[key] for key in ChannelRecord.model_fields if options.get(key) is not None
    }
    if "packet_size" in given and "packet_loss" not in given:
        raise UsageError("--packet-size goes with --packet-loss")
    if not given.keys() & {"bit_errors", "packet_loss"}:
        if given:
            raise UsageError("--trials and --seed go with --bit-errors or --packet-loss")
        return None
    for key in given.keys() & {"bit_errors", "packet_loss"}:
        if not 0 <= given[key] <= 1:
            option = key.replace("_", "-")
            raise UsageError(f"--{option} is a share from 0 to 1, as in 1e-5, not {given[key]:g}")
    require_whole("--packet-size", given.get("packet_size"), 1, 2**31)
    require_whole("--trials", given.get("trials"), 1, MOST_TRIALS)
    require_whole("--seed", given.get("seed"), 0, 2**63)
    return ChannelRecord(**given)


def transmit(stream: bytes, channel: ChannelRecord, key: Sequence[int]) -> bytes:
    """What arrives: bits flip independently, and the bytes of a lost packet are zeros.

    Where the errors fall depends on the seed and `key` alone, so every codec meets the same ones.
    """
    data = np.frombuffer(stream, np.uint8).copy()
    for bits in _events(channel.bit_errors, 8 * len(data), [channel.seed, *key, 0]):
        np.bitwise_xor.at(data, bits // 8, (128 >> bits % 8).astype(np.uint8))
    size = channel.packet_size
    for packets in _events(channel.packet_loss, -(-len(data) // size), [channel.seed, *key, 1]):
        for packet in packets:
            data[packet * size : (packet + 1) * size] = 0
    return data.tobytes()


def _events(chance: float, count: int, seed: Sequence[int]) -> Iterator[np.ndarray]:
    """The places below `count` at which an event of this chance happens, a batch at a time."""
    if not chance:
        return
    generator, last = np.random.default_rng(seed), -1
    batch = min(int(2 * chance * count) + 8, _GAPS_AT_A_TIME)
    while last < count:
        places = last + generator.geometric(chance, batch).clip(1, count + 1).cumsum()
        yield places[places < count]
        last = places[-1]
