"""Timelines, their drawing, and the render modes."""
