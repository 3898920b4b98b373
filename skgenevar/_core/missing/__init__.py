"""Missing values that suggest a low intensity: the detection curve and its likelihood."""
