"""The steps that one plan covers."""

from .constraints import rules_of
from .linearise import Linearised, linearise
from .situation import Situation


class Window:
    """A situation as linear systems, with the rules that hold over those steps."""

    def __init__(self, situation: Situation, linearised: Linearised) -> None:
        self.situation, self.problem = situation, situation.problem
        self.steps, self.times, self.blocks, self.available = linearised
        self.limits = self.problem.constraint_arrays
        first = int(self.steps[0])
        self.rules = rules_of(self.limits, first, self.times, self.available, situation.usage)

    @staticmethod
    def of(situation: Situation, steps: int | None = None) -> "Window":
        """Over ``steps`` steps, by default a horizon."""
        return Window(situation, linearise(situation, steps))

    def __len__(self) -> int:
        return len(self.steps)

    def head(self, count: int) -> "Window":
        if count >= len(self):
            return self
        moves = slice(max(count - 1, 1))
        blocks = tuple(
            block._replace(A=block.A[moves], noise=block.noise[moves], rows=block.rows[:count])
            for block in self.blocks
        )
        steps, times, available = self.steps[:count], self.times[:count], self.available[:count]
        return Window(self.situation, Linearised(steps, times, blocks, available))

    def work(self) -> int:
        """About how many multiplications one step of the filter takes, overhead included."""
        return sum(len(block.root) ** 3 + 100 for block in self.blocks) + self.available.shape[1]
