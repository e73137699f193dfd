"""The replay and rehearsal screens. Each panel is a function of the playhead and a size."""
