import pytest
from release import RELEASES


@pytest.fixture(scope="session")
def releases():
    """Gives the release of a version, built."""
    built = set()

    def of_version(version):
        release = RELEASES[version]
        if not release.is_in_history():
            pytest.skip(f"release {release.commit} is not in this checkout's history")
        if version not in built:
            release.compile()
            built.add(version)
        return release

    return of_version


@pytest.fixture(params=RELEASES)
def released(request, releases):
    """Runs a test with each release."""
    return releases(request.param)
