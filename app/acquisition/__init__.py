"""Where samples come from and go to: LSL, files, the simulator. All private."""
