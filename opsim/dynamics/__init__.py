"""Forces, engines and the compiled integrator."""
