"""What `sourlas send` does: a file, cut into frames, through a channel and back."""
