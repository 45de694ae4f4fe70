"""Choosing the groups of channels that are filled together.

Only a pixel that has all the channels of its group can be copied. Where too few have, the channels
are halved again and again. A channel that is missing everywhere is in no group.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .options import Options
from .picture import Group, Picture

# By method, the complete pixels that a group needs, as a share of those that its rarest channel
# has: for all channels together, and for fewer. The exact method gains nothing from a known
# channel of a hole pixel, so once apart it joins only channels that lose no pixel by it.
_SHARES = {"exact": (0, 1), "multiscale": (1 / 16, 1 / 2)}


@dataclass(frozen=True)
class ChannelCounts:
    """For each range of channels: the most of them that any pixel has, and how many pixels do.

    The counts of the chunks of a picture add up to those of the whole.
    """

    fullest: dict[range, tuple[int, int]]

    @classmethod
    def of(cls, picture: Picture) -> "ChannelCounts":
        """The counts of a picture or a stack."""
        fullest: dict[range, tuple[int, int]] = {}
        n_whole, present = picture.n_inside - picture.n_holes, None
        if picture.missing is not None:
            span = picture.span
            present = np.ascontiguousarray(~picture.missing[span][picture.holes[span]].T)

        def count(channels: range) -> NDArray[Any]:
            if len(channels) > 1:
                counts = np.add(*map(count, _halves(channels)))
            else:
                counts = np.zeros(0, int) if present is None else present[channels[0]].astype("i4")
            most = len(channels) if n_whole else int(counts.max(initial=0))
            fullest[channels] = most, (n_whole + int((counts == most).sum()) if most else 0)
            return counts

        count(range(picture.n_channels))
        return cls(fullest)

    def __add__(self, other: "ChannelCounts") -> "ChannelCounts":
        def fuller(first: tuple[int, int], second: tuple[int, int]) -> tuple[int, int]:
            return (first[0], first[1] + second[1]) if first[0] == second[0] else max(first, second)

        pairs = self.fullest.items()
        return ChannelCounts({key: fuller(own, other.fullest[key]) for key, own in pairs})

    @property
    def channels(self) -> range:
        """All channels."""
        return max(self.fullest, key=len)

    def n_known(self, channel: int) -> int:
        """The number of pixels that have a channel."""
        return self.fullest[range(channel, channel + 1)][1]

    def present_channels(self) -> list[int]:
        """The channels that have a known value, or all of them if none has."""
        return list(filter(self.n_known, self.channels)) or list(self.channels)

    def possible_groups(self, options: Options) -> set[Group]:
        """Each group that could be chosen, of the channels that have a known value here."""
        ranges = (r for r in self.fullest if options.joint_channels or len(r) == 1)
        return {tuple(filter(self.n_known, channels)) for channels in ranges} - {()}

    def suffices(self, channels: range, share: float) -> bool:
        """Whether a `share` of the pixels that have the rarest of some channels have them all."""
        counts = [n for n in map(self.n_known, channels) if n]
        most, n_pixels = self.fullest[channels]
        return most == len(counts) and n_pixels >= share * min(counts, default=0)


def choose_groups(options: Options, counts: Sequence[ChannelCounts]) -> list[Group]:
    """The groups that suit a picture, whose `counts` are the first, and its training set.

    If the picture has no known value, they hold all channels.
    """
    together, apart = _SHARES[options.method]

    def groups(channels: range, share: float) -> list[Group]:
        joint = options.joint_channels and all(c.suffices(channels, share) for c in counts)
        if len(channels) > 1 and not joint:
            return [group for half in _halves(channels) for group in groups(half, apart)]
        present = tuple(filter(counts[0].n_known, channels))
        return [present] if present else []

    every = counts[0].channels
    usual: list[Group] = (
        [tuple(every)] if options.joint_channels else [(channel,) for channel in every]
    )
    return groups(every, together) or usual


def _halves(channels: range) -> tuple[range, range]:
    return channels[: len(channels) // 2], channels[len(channels) // 2 :]
