"""Other physics that obeys the equations of a composite pulse, each in its own units."""
