"""Writing movie.h5, and rendering it as MP4 or GIF."""
