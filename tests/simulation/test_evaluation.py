import itertools

import numpy as np
import pytest

import snapspec
from snapspec.simulation import report, scoring
from snapspec.simulation.cubes import ReflectanceCube
from snapspec.simulation.evaluation import evaluate
from snapspec.simulation.formation import Capture, simulate
from snapspec.spectroscopy.lights import load_light

NM = np.arange(400.0, 1001, 20)


def scene(name="grain", image=None):
    image = np.random.default_rng(0).uniform(0.2, 0.9, (48, 48)) if image is None else image
    return ReflectanceCube(name, NM, (image[..., None] * NM / 1000).astype(np.float32))


def grey(raw, profile):
    return np.repeat(raw[..., None], profile.bands, axis=2)


def test_every_combination_gets_the_librarys_score():
    steps, hows = [], (["d65", "a"], ["none", "camera-illuminant"], ["wb", "ppid"])
    done = evaluate([scene()], "imec16", *hows[::-1], border=4, progress=lambda *step: steps.append(step))
    assert [(r.light, r.normalisation, r.method) for r in done.results] == list(itertools.product(*hows))
    assert steps == [(count, 8) for count in range(9)]
    for result in done.results:
        made = simulate(scene(), done.profile, load_light(result.light), Capture())
        cube = snapspec.demosaic(made.raw, "imec16", result.method, result.normalisation, light=result.light)
        assert result.scores.psnr_db == pytest.approx(scoring.psnr(made.truth[4:-4, 4:-4], cube[4:-4, 4:-4]))
        assert result.time_ms > 0


def test_an_own_function_gets_the_normalised_mosaic():
    """The scene has one spectrum, so copying each levelled sample to all bands is nearly exact."""
    plain, levelled = evaluate([scene()], "imec16", [grey], ["none", "raw"], ["a"]).results
    assert levelled.method == "grey" and levelled.scores.psnr_db > 35 > 25 > plain.scores.psnr_db


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"methods": [lambda raw, profile: raw]}, r"shape \(48, 48, 16\), not \(48, 48\)"),
        ({"methods": [lambda raw, profile: grey(raw, profile) * np.nan]}, "NaN"),
        ({"methods": [lambda raw, profile: 1 / 0]}, "test_evaluation.py, line .*: ZeroDivisionError"),
        ({"methods": ["math:pi"]}, "no function 'pi'"),
        ({"methods": ["side-window"]}, "does not suit imec16"),
        ({"normalisations": ["mean"]}, "Unknown normalisation"),
        ({"border": 19}, "smaller border="),
        ({"scenes": []}, "at least one scene"),
        ({"scenes": [scene("night", np.zeros((48, 48)))]}, "night is black"),
    ],
)
def test_a_mistake_is_named(settings, message):
    with pytest.raises(snapspec.SnapspecError, match=message):
        evaluate(**{"scenes": [scene()], "profile": "imec16", "methods": ["wb"], **settings})


def test_a_bad_last_scene_is_found_before_any_scoring():
    steps, narrow = [], ReflectanceCube("narrow", NM[:3], scene().values[..., :3])
    with pytest.raises(snapspec.SnapspecError, match="narrow covers 400–440"):
        evaluate([scene(), narrow], "imec16", ["wb"], progress=lambda *step: steps.append(step))
    assert not steps


def test_the_crop_shows_fine_detail_rather_than_strong_shading():
    image = np.full((64, 192), 0.5)
    image[:, :128] += 0.5 * np.sin(np.arange(128) * np.pi / 32)
    image[:, 128:] += 0.05 * (np.arange(64) % 2)
    (label, picture), _ = evaluate([scene(image=image)], "imec16", ["wb"], border=0).crops["grain"]
    assert label == "truth" and picture.shape == (64, 64, 3) and picture.min() > 150


def test_the_report_keeps_names_as_text_and_equal_names_apart():
    name = "<b>$\\x$ & co"
    done = evaluate([scene(name), scene(name, np.ones((48, 48)))], "imec25", ["wb", grey])
    page = report.page(done)
    assert "<b>" not in page and "<h2>&lt;b&gt;$\\x$ &amp; co (2)</h2>" in page and "false colour" in page
    assert page.count("src=") == page.count('src="data:image/png') == 1 + 2 * 3
