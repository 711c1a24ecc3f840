import pytest
import release


@pytest.fixture(scope="session")
def released():
    """The release's build directory."""
    if not release.is_in_history():
        pytest.skip(release.ABSENT)
    return release.build()
