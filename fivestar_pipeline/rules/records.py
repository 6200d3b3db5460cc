"""The shapes of the rules that turn payroll and assessment records into staffing measures."""

from fivestar_pipeline.rules.topic import Topic

RECORD_TOPICS: tuple[Topic, ...] = ()
