"""The Spambase experiment of Guo, Jordan and Lin (arXiv:2103.13509)."""
