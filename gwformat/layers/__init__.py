"""The layers that go with any method."""
