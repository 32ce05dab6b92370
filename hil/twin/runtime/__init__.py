"""A stand-in for RSCAD RunTime's script server."""
