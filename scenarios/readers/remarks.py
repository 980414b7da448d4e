"""What a reader dropped or assumed, gathered so that each thing is said once, with a count and an example."""

from collections import Counter


class Remarks:
    """As text: "3 state no power (such as 'Market'); 1 is ...". It is false while it is empty."""

    def __init__(self) -> None:
        self._counts = Counter[str]()
        self._examples: dict[str, str] = {}

    def add(self, name: str, *remarks: str) -> None:
        """Count the thing called `name` under each remark, which is in words that follow a count."""
        for remark in dict.fromkeys(remarks):
            self._counts[remark] += 1
            self._examples.setdefault(remark, name)

    def __len__(self) -> int:
        return self._counts.total()

    def __str__(self) -> str:
        return "; ".join(f"{n:,} {remark} (such as {self._examples[remark]!r})" for remark, n in self._counts.items())
