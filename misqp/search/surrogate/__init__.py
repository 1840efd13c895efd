"""The stage that pays one evaluation a step."""
