"""The marker that a plugin puts on its hooks."""

import pluggy

hookimpl = pluggy.HookimplMarker("dispatchqp")
