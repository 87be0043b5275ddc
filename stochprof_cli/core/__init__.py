"""Statistics on numpy and scipy alone. Nothing here prints, prompts or reads a file."""
