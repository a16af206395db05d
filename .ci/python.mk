.PHONY: lint-python

lint-python:
	.ci/python/lint
