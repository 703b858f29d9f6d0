"""Orders each column from top to bottom, so that few wires cross.

A column holds blocks, and a lane for each wire that passes through it. Between two columns lies a channel, in which
a net's ends are joined. Feedback needs no special care: a lane does not mind which way its signal goes.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from random import Random

from ergatic.views.drawing.netlist import Net, Node, Pin

_FAR = 1e6


@dataclass(eq=False)
class Item:
    """A block, or a lane. A lane with a `tap` turns there into the top or bottom of a round sum."""

    column: int
    node: Node | None = None
    net: Net | None = None
    tap: Pin | None = None
    goes_back: bool = False
    port: int = 0
    ends: tuple[list[End], list[End]] = field(default_factory=lambda: ([], []))  # on its left and on its right
    rank: float = 0.0
    y: float = 0.0


@dataclass(eq=False)
class End:
    """Where a net leaves an item for a channel. `peers` are the ends that it is joined to there."""

    item: Item
    side: int
    net: Net
    pin: Pin | None = None
    peers: list[End] = field(default_factory=list)

    @property
    def offset(self) -> float:
        return self.pin.y if self.pin else 0.0

    @property
    def rank(self) -> float:
        return self.item.rank + self.pin.y * 1e-5 if self.pin else self.item.rank

    def bearings(self) -> list[float]:
        """Return where its peers lie, going round the channel from just above it to just below it."""
        own = self.rank
        return [
            peer.rank if peer.side != self.side else -peer.rank - 1 if peer.rank < own else _FAR - peer.rank
            for peer in self.peers
        ]


# Items that stay together: a round sum with its taps, or any other item alone.
Group = list[Item]


class Grid:
    def __init__(self, columns: Mapping[Node, int], nets: Sequence[Net]) -> None:
        self.columns: list[list[Group]] = [[] for _ in range(max(columns.values()) + 1)]
        self.channels: list[dict[Net, list[End]]] = [defaultdict(list) for _ in range(len(self.columns) + 1)]
        self.blocks = {
            node: Item(column, node, goes_back=node.flipped, port=node.face.number) for node, column in columns.items()
        }
        self._groups = {node: [item] for node, item in self.blocks.items()}
        for group in self._groups.values():
            self.columns[group[0].column].append(group)
        for net in nets:
            self._thread(net)
        for column in self.columns:
            column.sort(key=lambda group: group[0].goes_back)
            _renumber(column)

    def items(self, column: int) -> list[Item]:
        return [item for group in self.columns[column] for item in group]

    def _thread(self, net: Net) -> None:
        """Give a net its ends and lanes. Along the way, channel k is at 2k and column k at 2k + 1."""

        def station(pin: Pin) -> int:
            return 2 * self.blocks[pin.node].column + {"left": 0, "right": 2}.get(pin.side, 1)

        pins = [net.source, *net.sinks]
        start, first, last = station(net.source), min(map(station, pins)), max(map(station, pins))
        taps: dict[int, list[Pin]] = defaultdict(list)
        for pin in pins:
            if station(pin) % 2:
                taps[station(pin)].append(pin)
            else:
                self._join(self.blocks[pin.node], int(pin.side == "right"), net, pin, pin is net.source)
        for here in sorted(range(first | 1, last + 1, 2), key=lambda here: abs(here - start)):
            inward = int(here < start)
            for number, tap in enumerate(taps.get(here) or [None]):
                lane = Item(here // 2, net=net, tap=tap, goes_back=here < start)
                (self._groups[tap.node].append(lane) if tap else self.columns[lane.column].append([lane]))
                self._join(lane, inward, net, None, False)
                if number == 0 and first < here < last:
                    self._join(lane, 1 - inward, net, None, True)
        for channel in self.channels[(first + 1) // 2 : last // 2 + 1]:
            driver, *readers = channel[net]
            driver.peers = readers
            for reader in readers:
                reader.peers = [driver]

    def _join(self, item: Item, side: int, net: Net, pin: Pin | None, drives: bool) -> None:
        item.ends[side].append(end := End(item, side, net, pin))
        ends = self.channels[item.column + side][net]
        ends.insert(0 if drives else len(ends), end)

    def untangle(self, random: Random | None, sweeps: int) -> None:
        """Sort by the mean place of the neighbours, to and fro, and then swap neighbours while that helps."""
        if random:
            for column in self.columns:
                random.shuffle(column)
                _renumber(column)
        first_side = random.randrange(2) if random else 0
        for sweep in range(sweeps):
            side = (sweep + first_side) % 2
            for column in self.columns[::-1] if side else self.columns:
                _sort(column, side)
                self._turn(column)
                if sweep:
                    _swap(column, ties=sweep < sweeps - 1 and random is not None)
        self._settle(sweeps)

    def _settle(self, rounds: int) -> None:
        for _ in range(rounds):
            if not sum(_swap(column, ties=False) + self._turn(column) for column in self.columns):
                break

    def shake(self, random: Random) -> Callable[[], None]:
        """Move a block, or all of a wire, which no single swap would do. Return a function that undoes it."""
        columns = [[list(group) for group in column] for column in self.columns]
        pins = [(pin, pin.x, pin.y) for node in self.blocks for pin in node.pins]

        def undo() -> None:
            self.columns = columns
            for column in columns:
                _renumber(column)
            for pin, x, y in pins:
                pin.x, pin.y = x, y

        chosen = random.choice([item for column in columns for group in column for item in group])
        nets = {end.net for end in chosen.ends[0] + chosen.ends[1]}
        height = random.choice([0, 1, random.random(), random.random()])
        for column in self.columns:
            for group in list(column):
                first = group[0]
                is_leaf = first.node is not None and [end.net in nets for end in first.ends[0] + first.ends[1]] == [
                    True
                ]
                if len(group) > 1 and any(item.net in nets for item in group):
                    if (first.net in nets) != (height < 0.5):
                        group.reverse()
                elif chosen in group or first.net in nets or is_leaf:
                    column.remove(group)
                    column.insert(round(height * len(column)), group)
            _renumber(column)
        self._settle(random.choice([1, 4]))
        return undo

    def _turn(self, column: list[Group]) -> int:
        """Choose the sides of taps, and the order of pins whose order means nothing."""
        changes = 0
        for group in column:
            if len(group) > 1:
                changes += _turn_taps(group)
            for item in group:
                if (node := item.node) is None:
                    continue
                is_free = (node.face.commutes, type(node.block).__name__ == "MarkovChain")
                for free, ends in zip(is_free, item.ends[::-1] if node.flipped else item.ends, strict=True):
                    if free and len(ends) > 1:
                        _sort_pins(ends)
        return changes


def _renumber(column: Sequence[Group], first: float = 0) -> None:
    for rank, item in enumerate(item for group in column for item in group):
        item.rank = first + rank


def _sort(column: list[Group], side: int) -> None:
    """Sort the groups that have neighbours on that side. The others keep their places."""
    means = {}
    for place, group in enumerate(column):
        ranks = [peer.rank for item in group for end in item.ends[side] for peer in end.peers if peer.side != side]
        if ranks:
            means[place] = sum(ranks) / len(ranks)
    for place, group in zip(means, [column[place] for place in sorted(means, key=means.__getitem__)], strict=True):
        column[place] = group
    _renumber(column)


def _crossings(upper: Sequence[Item], lower: Sequence[Item]) -> int:
    """Return how many more wires cross with the items in this order than in the other."""
    excess = 0
    for side in (0, 1):
        below = [(end.net, end.bearings()) for item in lower for end in item.ends[side]]
        for item in upper if below else ():
            for end in item.ends[side]:
                above = end.bearings()
                for net, bearings in below:
                    if net is not end.net:
                        pairs = [a > b for a in above for b in bearings]
                        excess += any(pairs) - (not all(pairs))
    return excess


def _swap(column: list[Group], ties: bool) -> int:
    swaps = 0
    for place in range(len(column) - 1):
        upper, lower = column[place], column[place + 1]
        # All else being equal, feedback goes below and ports go in their order.
        excess = _crossings(upper, lower) + 0.1 * (
            all(item.goes_back for item in upper) - all(item.goes_back for item in lower)
        )
        excess += 0.05 * (0 < lower[0].port < upper[0].port)
        if excess > 0 or (ties and excess == 0):
            column[place : place + 2] = lower, upper
            _renumber([lower, upper], upper[0].rank)
            swaps += 1
    return swaps


def _turn_taps(group: Group) -> int:
    first = group[0].rank
    if len(group) == 3 and not group[1].node:
        group.sort(key=lambda item: item.node is None)
        group[:2] = group[1], group[0]
        _renumber([group], first)
    excess = sum(_crossings([upper], group[place + 1 :]) for place, upper in enumerate(group[:-1]))
    if excess + 0.1 * (group[0].goes_back - group[-1].goes_back) <= 0:
        return 0
    group.reverse()
    _renumber([group], first)
    return 1


def _sort_pins(ends: list[End]) -> None:
    pins = [end.pin for end in sorted(ends, key=lambda end: sum(end.bearings()) / len(end.peers)) if end.pin]
    for pin, (y, x) in zip(pins, sorted((pin.y, pin.x) for pin in pins), strict=True):
        pin.x, pin.y = x, y
