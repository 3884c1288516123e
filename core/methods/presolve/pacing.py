"""When a shortcut is worth trying. Work is counted in variables, not seconds, so a resumed run decides alike."""

import attrs

LONGEST_REST = 64


@attrs.define(slots=False, on_setattr=attrs.setters.NO_OP)
class Pacing:
    """The recent record of one shortcut."""

    cost: float = attrs.field(default=0.5, converter=float)
    """A running mean of its work, as a share of a full solve's."""
    caution: float = attrs.field(default=1.0, converter=float)
    """Multiplies the margins. It grows when a first round was wrong, and shrinks when it was right."""
    resting: int = attrs.field(default=0, converter=int)
    """How many more chances to let pass."""
    next_rest: int = attrs.field(default=1, converter=int)

    def is_due(self) -> bool:
        """Whether to try it now. Each call uses up one chance of a rest."""
        due = self.resting <= 0
        self.resting = max(self.resting - 1, 0)
        return due

    def record(self, cost: float, rounds: int) -> None:
        """Note a try, with the full solve in its cost if it came to that. A run of losses doubles the rest."""
        self.cost += 0.3 * (min(cost, 2.0) - self.cost)
        self.caution = min(max(self.caution * (1.25 if rounds > 1 else 0.95), 0.7), 4.0)
        if cost < 1:
            self.next_rest = max(self.next_rest // 2, 1)
        elif self.cost >= 1:
            self.resting, self.next_rest = self.next_rest, min(2 * self.next_rest, LONGEST_REST)
