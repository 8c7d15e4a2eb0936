"""Files and commands, for plug-ins that want to behave as factorgraph does."""

from factorgraph.support.commands import errors_as_messages
from factorgraph.support.reading import read_text
from factorgraph.support.tokens import Tokens
from factorgraph.support.writing import require_writable, write_whole

__all__ = ["Tokens", "errors_as_messages", "read_text", "require_writable", "write_whole"]
