"""A user's own method: a plain function, from a script, a file or an installed package."""

from sqngd_engine.methods.custom.declaring import method as method
