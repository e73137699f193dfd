"""The timeline: SimPy processes, the network, the truth and the tape."""
