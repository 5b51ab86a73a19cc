"""A live session: the frame loop and the processes around it. All private."""
