"""Where live samples come from: LSL, boards and the simulator."""
