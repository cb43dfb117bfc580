"""Find how a camera lies to the first: from ordinary frames, from points matched by hand, or from a checkerboard."""

import contextlib
import dataclasses
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from snapspec.alignment import checkerboard
from snapspec.alignment.fitting import Fit, Model, fit, grid_over, seen_by
from snapspec.alignment.matching import Matches, by_features, by_search, match_patches, patch_size
from snapspec.alignment.pictures import Picture
from snapspec.base.errors import Message, SnapspecError
from snapspec.sensor.frame import Array
from snapspec.sensor.placement import Distortion, Placement

Pairs = Sequence[tuple[Picture, Picture]]
"""The first camera's picture and the other's, for each of some moments."""
AGREE_PX = 1.5
REACH = 7
"""How far a patch is sought, in the pixels of the picture that it is cut from."""
PARALLAX_REACH = 20
COARSEST_PIXELS = 125
LEAST_MATCHES = 20
LEAST_SHARE = 0.35
CONVINCING_SHARE = 0.6
"""The least share of the patches that were tried which must agree with the fit."""
LEAST_OVERLAP = 0.1
DOUBTFUL_PX = 1.5
WORST_UNCERTAINTY = 0.03
"""The most that a fit may be off, as a share of the picture's radius, at any place that both cameras see."""
WORST_BY_HAND_PX = 3.0
_BETTER_SCENE = "use a distant scene with detail all over it"


@dataclass(frozen=True, eq=False)
class Alignment:
    placement: Placement
    method: str
    matches: int
    residual_px: float
    """The median distance of the matched places from where the placement puts them."""
    overlap: float = 1.0
    """The share of the first camera's picture that this one sees."""
    uncertainty_px: float = 0.0
    """One standard deviation, where it is largest."""
    disagreeing: float = 0.0
    """The share of the matched places that lie more than `AGREE_PX` off, as near objects do."""
    doubts: tuple[str, ...] = ()

    @property
    def notes(self) -> dict[str, Any]:
        """Return what the rig file keeps of how the alignment was found."""
        numbers = {name: round(getattr(self, name), 3) for name in ("residual_px", "overlap", "uncertainty_px")}
        return {"method": self.method, "matches": self.matches, **numbers}

    @property
    def summary(self) -> str:
        return f"residual {self.residual_px:.2f} px over {self.matches} matches, overlap {self.overlap:.0%}"


def _model(pairs: Pairs) -> Model:
    first, own = pairs[0]
    return Model(Distortion.centred_on(first.region), Distortion.centred_on(own.region))


def _reductions(picture: Picture) -> list[int]:
    """Return the factors by which a picture is reduced, from the coarsest to 1."""
    return [times for times in (16, 8, 4, 2) if min(picture.whole[2:]) / times >= COARSEST_PIXELS] + [1]


def _matched(pairs: Pairs, placement: Placement, reach: int, most: int = 700) -> Matches:
    return Matches.joined([match_patches(*pair, placement, reach, most // len(pairs) + 100) for pair in pairs])


def _improved(pairs: Pairs, model: Model, numbers: Array, times: int, rounds: int) -> tuple[Fit, float] | None:
    """Match and fit in turn, on pictures reduced so many times. Also returns the share of patches that agree."""
    reduced = [(first.reduced(times), own.reduced(times)) for first, own in pairs]
    for _ in range(rounds):
        matches = _matched(reduced, model.placement(numbers), REACH, 700 if times == 1 else 300)
        if len(matches.first) < LEAST_MATCHES / 2:
            return None
        found = fit(model, numbers, matches, AGREE_PX * times)
        numbers = found.numbers
        if not (np.isfinite(numbers).all() and np.hypot(*numbers[:2]) > 0.05 and np.abs(numbers[4:]).max() < 0.5):
            return None
    return found, float((found.errors < AGREE_PX * times).sum() / max(matches.tried, LEAST_MATCHES / LEAST_SHARE))


def _refined(pairs: Pairs, model: Model, starts: Iterable[Array]) -> Fit | None:
    """Return a fit that starts from the best of some rough homographies, if the pictures bear it out."""
    coarsest, *finer = _reductions(pairs[0][0])
    best: tuple[Fit, float] | None = None
    for homography in starts:
        found = _improved(pairs, model, model.numbers_of(homography), coarsest, 3)
        best = found if found and (best is None or found[1] > best[1]) else best
        if best and best[1] > CONVINCING_SHARE:
            break
    if best is None or best[1] < LEAST_SHARE:
        return None
    fitted, share = best
    for times in finer or [1]:
        found = _improved(pairs, model, fitted.numbers, times, 2 if times == 1 else 1)
        if found is None or found[1] < LEAST_SHARE:
            # Blur and parallax can leave nothing to match at full size, in pictures that plainly show one scene.
            return fitted if finer and share > CONVINCING_SHARE else None
        fitted = found[0]
    return fitted


def _judged(found: Fit, pairs: Pairs, method: str, agree_px: float = AGREE_PX) -> Alignment:
    first, own = pairs[0]
    placement = found.placement
    points = grid_over(first.region)
    seen = seen_by(placement, points, own.region)
    if seen.mean() < LEAST_OVERLAP:
        raise SnapspecError(f"The cameras share only {seen.mean():.0%} of the picture.", "point them the same way")
    uncertainty = float(found.uncertainty_px(points[seen]).max())
    if uncertainty > WORST_UNCERTAINTY * found.model.first_lens.radius:
        cause = f"The matches cover too little of the picture: elsewhere the fit may be {uncertainty:.0f} px off."
        raise SnapspecError(cause, _BETTER_SCENE, "match more points by hand with {points}")
    doubts = []
    if uncertainty > DOUBTFUL_PX:
        doubts.append(Message.of(f"Far from the matches, the fit may be {uncertainty:.1f} px off.", _BETTER_SCENE))
    disagreeing = float((found.errors > agree_px).mean())
    if disagreeing > 0.25:
        cause = f"{disagreeing:.0%} of the matches lie over {agree_px:g} px off, as near or moving objects do."
        doubts.append(Message.of(cause, "look at the overlay", "refine the fit for this scene with {local}"))
    residual = float(np.median(found.errors))
    overlap = float(seen.mean())
    return Alignment(placement, method, len(found.errors), residual, overlap, uncertainty, disagreeing, tuple(doubts))


def from_frames(pairs: Pairs) -> Alignment:
    middle = pairs[len(pairs) // 2]
    found = _refined(pairs, _model(pairs), itertools.chain(by_features(*middle), by_search(*middle)))
    if found is None:
        raise SnapspecError(
            "The pictures do not show the same scene, or too little of it has edges in both.",
            _BETTER_SCENE,
            "match points by hand with {points}",
            "use a board with {checkerboard}",
        )
    return _judged(found, pairs, "frames")


def from_points(pairs: Pairs, first: Array, own: Array) -> Alignment:
    """Fit (points, 2) that are matched on each sensor. The pictures refine it, as far as the points still hold."""
    if len(first) < 4 or first.shape != own.shape or not np.isfinite([first, own]).all():
        raise SnapspecError("Alignment by hand needs four pairs of points or more.", "spread them over the picture")
    start = cv2.estimateAffinePartial2D(first, own, method=cv2.LMEDS)[0]
    if start is None or np.hypot(*start[0, :2]) < 0.05:
        raise SnapspecError("The points fix no placement.", "spread them over the picture")
    model = _model(pairs)
    found = fit(model, model.numbers_of(np.vstack([start, [0, 0, 1]])), Matches.of_points(first, own), 10, shared=1)
    if found.errors.max() > WORST_BY_HAND_PX:
        cause = f"Pair {found.errors.argmax() + 1} lies {found.errors.max():.1f} px from where the others put it."
        raise SnapspecError(cause, "correct it", "leave it out")
    if refined := _refined(pairs, model, [found.placement.homography]):
        misses = np.linalg.norm(np.column_stack(refined.placement(*first.T)) - own, axis=1)
        if misses.max() <= 2 * WORST_BY_HAND_PX:
            with contextlib.suppress(SnapspecError):
                return _judged(refined, pairs, "points and frames")
    alignment = _judged(found, pairs, "points", WORST_BY_HAND_PX)
    unchecked = "The pictures could not confirm the points, so the fit is only as good as they are."
    return dataclasses.replace(alignment, doubts=(*alignment.doubts, unchecked))


def lens_from_board(views: Sequence[Array | None], picture: Picture) -> Alignment:
    """One camera's lens alone, from the corners that it saw at each moment."""
    seen = [view for view in views if view is not None]
    if not seen:
        raise SnapspecError("No frame shows the whole checkerboard.", "count its inner corners for {checkerboard}")
    lens, residual = checkerboard.fit_lens(seen, picture.region)
    if residual > AGREE_PX:
        raise SnapspecError(f"The corners lie {residual:.1f} px off any flat board.", "hold a stiff board still")
    corners = np.concatenate([view.reshape(-1, 2) for view in seen])
    reach = np.hypot(*(corners - (lens.centre_x, lens.centre_y)).T).max() / lens.radius
    narrow = Message.of(
        "The board stays far from the picture's corners, where the distortion is a guess.", "move it there"
    )
    return Alignment(Placement(lens=lens), "checkerboard", len(corners), residual, doubts=(narrow,) * bool(reach < 0.6))


def from_board(
    pairs: Pairs, views: Sequence[Sequence[Array | None]], lenses: tuple[Distortion, Distortion]
) -> Alignment:
    """`views` holds the corners that the first camera saw at each moment, and those that the other saw."""
    both = [
        (one, checkerboard.like(other, one))
        for one, other in zip(*views, strict=True)
        if not (one is None or other is None)
    ]
    if not both:
        raise SnapspecError("No moment shows the whole checkerboard to both cameras.", "hold it where both see it")
    first, own = (np.concatenate(corners).reshape(-1, 2) for corners in zip(*both, strict=True))
    model = Model(*lenses, lenses_known=True)
    start = np.vstack([cv2.estimateAffinePartial2D(first, own, method=cv2.LMEDS)[0], [0, 0, 1]])
    found = fit(model, model.numbers_of(start), Matches.of_points(first, own), 10, shared=1)
    if np.median(found.errors) > AGREE_PX:
        cause = f"The boards lie {np.median(found.errors):.1f} px off one placement, as boards at several distances do."
        raise SnapspecError(cause, "keep the board at the distance of your scenes")
    return _judged(found, pairs, "checkerboard")


def _smooth_shifts(matches: Matches, nodes: Array, width_px: float) -> Array:
    """At each node, the shift that best suits the matches around it. It fades to nothing where there are none."""
    nearness = np.exp(-np.square(nodes[:, None] - matches.first).sum(axis=2, dtype=np.float32) / (2 * width_px**2))
    trust = np.ones(len(matches.first))
    for _ in range(3):
        weights = matches.weights * trust[:, None, None]
        normal = (nearness @ weights.reshape(-1, 4)).reshape(-1, 2, 2) + 0.05 * np.eye(2)
        pull = nearness @ np.einsum("nij,nj->ni", weights, matches.shifts)
        shifts = np.linalg.solve(normal, pull[..., None])[..., 0]
        # A match that its neighbours do not bear out is most likely a wrong one.
        trust = 1 / (1 + (matches.lengths(matches.shifts - shifts[nearness.argmax(axis=0)]) / AGREE_PX) ** 2)
    return shifts


def with_local(alignment: Alignment, first: Picture, own: Picture) -> Alignment:
    """Add shifts that follow this scene's parallax. They hold as long as its objects stay at their distances."""
    region = first.region
    step = float(max(patch_size(first) // 2, max(region[2:]) // 64))
    across, down = (start + step * np.arange(size // step + 2) for start, size in (region[::2], region[1::2]))
    nodes = np.stack(np.meshgrid(across, down), axis=-1)
    shifts = np.zeros(nodes.shape)
    placement = alignment.placement
    for reach in (PARALLAX_REACH, REACH):
        if len((matches := match_patches(first, own, placement, reach, 2000)).first):
            shifts = shifts + _smooth_shifts(matches, nodes.reshape(-1, 2), 0.7 * step).reshape(nodes.shape)
            placement = dataclasses.replace(
                placement, shifts=shifts, shift_grid=(across[0].item(), down[0].item(), step)
            )
    matches = match_patches(first, own, placement, REACH)
    if not len(errors := matches.lengths(matches.shifts)):
        raise SnapspecError("The pictures have too few edges in common for a local refinement.", "leave out {local}")
    return dataclasses.replace(
        alignment,
        placement=placement,
        method=f"{alignment.method}, refined locally",
        matches=len(errors),
        residual_px=float(np.median(errors)),
        disagreeing=float((errors > AGREE_PX).mean()),
        doubts=tuple(doubt for doubt in alignment.doubts if "local" not in doubt),
    )
