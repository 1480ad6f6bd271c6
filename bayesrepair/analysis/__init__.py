"""Work that makes several fits."""
