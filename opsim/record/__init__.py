"""What a run or a study leaves behind."""
