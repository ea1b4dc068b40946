"""How models fare on rows that they were not fitted on, against attacks with drawn costs."""
