"""Record an agent's actions in a pinlog transparency log, and verify what the log holds."""
