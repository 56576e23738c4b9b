"""Cards as HTML. With no HTML and no images, a card can neither run a script nor call on a host."""

from markdown_it import MarkdownIt
from markupsafe import Markup

_MARKDOWN = MarkdownIt("js-default").disable("image")


def card_html(card: str) -> Markup:
    tokens = _MARKDOWN.parse(card)
    for token in (each for each in tokens if each.type.startswith("heading_")):
        token.tag = "h4"  # beneath the page's own headings
    return Markup(_MARKDOWN.renderer.render(tokens, _MARKDOWN.options, {}))


def summary_html(card: str) -> Markup:
    """Its first paragraph or heading."""
    first = next((each for each in _MARKDOWN.parse(card) if each.type == "inline"), None)
    return Markup(_MARKDOWN.renderInline(first.content.partition("\n")[0] if first else ""))
