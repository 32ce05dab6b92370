"""SEL ASCII as the twin's relay answers it."""
