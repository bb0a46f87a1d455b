"""A bank of events simulated with ANDES (an optional extra), independent of our own model."""
