"""The power system that a bench file describes: who clears each fault, and what each relay should measure."""
