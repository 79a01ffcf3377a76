"""Judgements on readings and models."""
