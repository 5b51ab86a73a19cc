"""What happens when: protocol files, their validation and trial schedules. All private."""
