"""An asyncio loop on a thread inside a namespace, for peers that are asyncio libraries."""

import asyncio
import threading

from .wait import PATIENCE_S


class EventLoop:
    def __init__(self, namespace):
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        with namespace.entered():
            self._thread.start()

    def close(self):
        self.run(self._cancel_tasks())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def begin(self, coroutine):
        """Returns a function that waits for the result."""
        future = asyncio.run_coroutine_threadsafe(coroutine, self._loop)
        return lambda: future.result(PATIENCE_S)

    def run(self, coroutine):
        return self.begin(coroutine)()

    def call(self, function, *arguments):
        async def called():
            return function(*arguments)
        return self.run(called())

    @staticmethod
    async def _cancel_tasks():
        tasks = asyncio.all_tasks() - {asyncio.current_task()}
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
