"""What every layer uses: errors, wording, markup, progress, limits of size and workers."""
