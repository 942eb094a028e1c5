"""A lattice centred on one set of messages, from which windows of any kind and radius are cut."""

from __future__ import annotations

import itertools

import numpy as np

from mcfactor.estimators.cavity.planner import Planner
from mcfactor.estimators.cavity.windows import Windows
from mcfactor.estimators.protocol import Steps, Stream
from mcfactor.transforms.windows.centring import Centring, centred
from mcfactor.transforms.windows.patches import Kind, Patches
from mcfactor.transforms.windows.variants import Variants


class Source:
    """`messages` are those of the folded lattice, by variant."""

    def __init__(
        self,
        patches: Patches,
        variants: Variants,
        planner: Planner,
        messages: np.ndarray,
        converged: bool,
        stream: Stream,
    ) -> None:
        self.patches, self.messages, self.converged = patches, messages, converged
        self.stencil, self._entries, self._planner = variants.stencil, variants.entries, planner
        # How far one message may be from the true cavity distribution, in a probe's units.
        self.message_error = 1e-6 if converged else 1.0
        self._streams = map(stream.child, itertools.count())
        self._centrings: dict[tuple[int, ...], Centring] = {}

    def new_stream(self) -> Stream:
        return next(self._streams)

    def note_terms(self, terms: np.ndarray) -> None:
        """A loop moves the messages on it by about its own weight, which its term shows."""
        self.message_error = float(np.fmin(abs(terms).max(initial=self.message_error), 1))

    def centring(self, radius: int) -> Centring:
        patch = self.patches.at(radius)
        if patch.tiles not in self._centrings:
            messages = self.patches.lattice.spread(self.messages, patch.tiles)
            self._centrings = {patch.tiles: centred(patch, self._entries, messages)}
        return self._centrings[patch.tiles]

    def log_ratios(self, other: np.ndarray) -> np.ndarray:
        """By folded variable: ln of its Bethe weight under other messages, over that here."""
        patch, centres = self.patches.at(1), self.centres(Kind.VARIABLE, 1)[0]
        messages = self.patches.lattice.spread(other[None], patch.tiles)
        logs = centred(patch, self._entries[:1], messages).log_bethe[0, centres].real
        return np.asarray(
            np.nan_to_num(logs - self.centring(1).log_bethe[0, centres].real, posinf=0, neginf=0)
        )

    def centres(
        self, kind: Kind, radius: int, chosen: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """As `Patches.centres`; or only those at the chosen places, counted round and round."""
        centres, counts = self.patches.centres(self.patches.at(radius), kind)
        if chosen is None:
            return centres, counts
        return centres.take(chosen, mode="wrap"), counts.take(chosen, mode="wrap")

    def windows(self, kind: Kind, radius: int, centres: np.ndarray) -> Steps[Windows]:
        patch, centring = self.patches.at(radius), self.centring(radius)
        return self._planner.windows(patch, centring, kind, radius, centres, self.new_stream())
