"""The energy on measured lines and units, which needs no network model."""
