"""CCSDS, SPK and Horizons files, in and out."""
