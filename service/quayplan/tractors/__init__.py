"""The tractors: the live dispatcher, the timetable, and the roads that both use."""
