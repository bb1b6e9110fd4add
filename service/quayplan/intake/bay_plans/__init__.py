"""Reading the boxes in UN/EDIFACT messages: BAPLIE, MOVINS and COPRAR."""
