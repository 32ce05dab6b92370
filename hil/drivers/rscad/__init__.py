"""The driver for RSCAD RunTime's script server."""
