"""Imperfect repair and PM that act on a virtual age or on the intensity."""
