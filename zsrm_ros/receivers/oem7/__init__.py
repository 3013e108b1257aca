"""NovAtel OEM7 logs: their frames, their contents, and files of them."""
