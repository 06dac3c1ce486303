import pytest

from tests.cues.hardware import SoundServer, require_sound_server


@pytest.fixture
def sound_server(monkeypatch):
    """A private PulseAudio, which is the only sound system that this test's players can reach."""
    require_sound_server()
    with SoundServer() as server:
        for name, value in server.environment.items():
            monkeypatch.setenv(name, value)
        yield server
