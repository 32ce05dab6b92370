"""The models of a bench's power system, which say what each relay should measure."""
