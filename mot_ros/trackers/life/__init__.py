"""The parts of the one life cycle, which `base.Tracker` assembles."""
