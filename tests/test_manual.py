"""The examples, the figure scripts, and the code in the README and the manual, all run.

Their outputs are kept in build/, where the site's build finds them.
"""

import re

import pytest
from manual import ROOT, cache, lessons


def each(found):
    return pytest.mark.parametrize(
        "lesson", found, ids=lambda lesson: lesson.path.relative_to(ROOT).as_posix()
    )


def pictures(outputs):
    return [picture for output in outputs for picture in output.pictures]


@each(lessons.examples())
def test_examples_run_and_label_their_axes(lesson):
    outputs = cache.outputs(lesson)
    assert any(output.text for output in outputs)
    for picture in pictures(outputs):
        assert all(re.search(r"\[.+\]", label) for label in picture.axis_labels)


@pytest.mark.site  # the build runs these anyway
@each(lessons.figures())
def test_a_figure_script_makes_one_figure(lesson):
    assert len(pictures(cache.outputs(lesson))) == 1


@pytest.mark.site
@each(lessons.pages())
def test_the_code_of_a_page_runs(lesson):
    assert len(cache.outputs(lesson)) == len(lesson.blocks)
