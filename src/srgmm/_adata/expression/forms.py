"""What each section of a matrix holds. Samples are often processed apart, and joined afterwards."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from srgmm._logging import examples

from .normalization import Form, recognize

if TYPE_CHECKING:
    from collections.abc import Sequence

    from srgmm._engine.compute.arrays import Ints


@dataclass(frozen=True)
class Forms:
    """The form of each section, but for those that are empty."""

    of_sections: dict[int, Form]

    @classmethod
    def of(cls, rows: sparse.csr_array, sections: Ints) -> Forms:
        """Judge some spots. A section whose own say too little goes with those that are like it."""
        filled = np.unique(sections[(sections >= 0) & (_n_finite(rows) > 0)]).tolist()

        def judge(chosen: list[int]) -> Form:
            return recognize(rows[np.isin(sections, chosen)])

        own = {section: judge([section]) for section in filled}
        if len(own) < 2:
            return cls(own)
        doubtful = [
            section for section in filled if not (own[section].has_counts and own[section].is_certain)
        ]
        if doubtful:
            shared = judge(
                [section for section in filled if section in doubtful or own[section].hides_counts]
            )
            own |= dict.fromkeys(
                doubtful, shared if shared.has_counts and shared.is_certain else judge(doubtful)
            )
        return cls(own)

    @property
    def _distinct(self) -> list[Form]:
        return list(dict.fromkeys(self.of_sections.values())) or [Form("counts")]

    @property
    def overall(self) -> Form:
        """What the matrix holds as a whole."""
        forms = self._distinct
        is_certain = all(form.is_certain for form in forms)
        if len({form.kind for form in forms}) == 1:
            return Form(forms[0].kind, forms[0].log_base, is_certain)
        if all(form.is_counts for form in forms):
            return Form("fractional counts", is_certain=is_certain)
        return Form(
            "partly normalised" if all(x.has_counts for x in forms) else "mixed", is_certain=is_certain
        )

    def describe(self, names: Sequence[str]) -> str:
        """Say which sections hold what."""
        by_kind: dict[str, list[str]] = {}
        for section, form in self.of_sections.items():
            by_kind.setdefault(form.kind, []).append(names[section])
        return "; ".join(f"{kind} in {examples(own, 3)}" for kind, own in by_kind.items())

    def to_counts(self, rows: sparse.csr_array, sections: Ints) -> sparse.csr_array:
        """Return the counts of some rows, which may be overwritten."""
        forms = self._distinct
        places = np.zeros(max(sections.max(initial=0), *self.of_sections, 0) + 2, np.int64)
        places[list(self.of_sections)] = [forms.index(form) for form in self.of_sections.values()]
        present, groups = np.unique(places[sections], return_inverse=True)
        if len(present) == 1:
            return forms[present[0]].to_counts(rows)
        parts = [forms[place].to_counts(rows[groups == group]) for group, place in enumerate(present)]
        return sparse.vstack(parts, format="csr")[np.argsort(np.argsort(groups, kind="stable"))]


def _n_finite(rows: sparse.csr_array) -> Ints:
    return np.diff(np.append(0, np.cumsum(np.isfinite(rows.data)))[rows.indptr])
