"""Where each satellite is shadowed and reflected."""
