import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The tests run side by side, and its threads would spin.
os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
settings.register_profile(
    "quick", derandomize=True, max_examples=25, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def private_home(tmp_path_factory, monkeypatch):
    """No test sees the user's settings, their plug-ins or an installed GenTL producer."""
    monkeypatch.setenv("SNAPSPEC_HOME", str(tmp_path_factory.mktemp("home")))
    monkeypatch.delenv("SNAPSPEC_PLUGINS", raising=False)
    monkeypatch.delenv("GENICAM_GENTL64_PATH", raising=False)


@pytest.fixture(scope="session")
def shared():
    """Other people's real files, which are not part of the repository. docs/development.md lists them."""
    named = os.environ.get("SNAPSPEC_TEST_DATA")
    folder = Path(named).resolve() if named else Path(__file__).parents[2] / "shared" / "data"
    assert folder.is_dir() or not named, f"SNAPSPEC_TEST_DATA names {named}, which is not a folder"
    if not folder.is_dir():
        pytest.skip("needs real files: set SNAPSPEC_TEST_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def xml16(shared):
    return next((shared / "calibration").glob("*470_620*"))


@pytest.fixture(scope="session")
def xml25(shared):
    return next((shared / "calibration").glob("*13.8.15.1*"))


@pytest.fixture(autouse=True)
def no_plugin_outlives_its_test():
    from snapspec.base import plugins, registry

    yield
    for kind in registry.KINDS:
        kind._entries = {name: entry for name, entry in kind._entries.items() if entry.author.built_in}
    plugins._problems_by_environment.clear()
    plugins._sources_by_module.clear()
    plugins._problems_by_place = {plugins.ENTRY_POINTS: []}


@pytest.fixture(autouse=True)
def quick_fits(request, monkeypatch):
    """A test's own sensor gets filters from a few scenes, unless the test scores them and says so with `full_fits`."""
    from snapspec.methods.filter_bank import banks, fitting

    if "full_fits" in request.fixturenames:
        monkeypatch.setattr(banks, "_banks", request.getfixturevalue("full_fits"))
    else:
        monkeypatch.setattr(fitting, "SCENES", 10)


@pytest.fixture(scope="session")
def full_fits():
    from snapspec.base.cache import Cache

    return Cache(6)
