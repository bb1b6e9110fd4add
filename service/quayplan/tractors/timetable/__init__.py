"""The tractors' timetable: one trip for each box of the crane plans, on a named tractor."""
