"""Celery's configuration, and publishing job ids by task name."""

import logging
from concurrent.futures import ThreadPoolExecutor

from celery import Celery

from app.settings import Settings

RUN_JOB, RUN_BLOCKS = "mortalis.run_job", "mortalis.run_blocks"

log = logging.getLogger(__name__)


def queue_of(lane: str) -> str:
    return f"mortalis.{lane}"


def celery_app(settings: Settings) -> Celery:
    # kombu warns of a URL with no host.
    url = "memory://localhost/" if settings.embedded else settings.broker_url
    app = Celery("mortalis", broker=url, set_as_current=False)
    # Without these time-outs a frozen Redis blocks a publisher for over a minute.
    redis = {"socket_timeout": 1, "socket_connect_timeout": 1, "max_retries": 0}
    # An acknowledgement kept in Redis can fail, and its prefetch slot is then never freed. The ledger needs none.
    redis["ack_emulation"] = False
    app.conf.update(
        broker_transport_options={"polling_interval": 0.01} if settings.embedded else redis,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        task_publish_retry=False,
        task_ignore_result=True,
        # A job stops itself at its limit. This ends a process that is stuck, and threads ignore it.
        task_time_limit=settings.max_job_seconds + 60,
        worker_enable_remote_control=False,
        worker_hijack_root_logger=False,
        # A late acknowledgement keeps a busy worker from hoarding messages. The in-memory transport
        # would then notice a free thread only every two seconds, and has no other worker to starve.
        task_acks_late=not settings.embedded,
        worker_prefetch_multiplier=0 if settings.embedded else 1,
    )
    return app


class Publisher:
    """Publishes from a thread of its own, so no request waits for the broker. The sweeper repairs losses."""

    def __init__(self, settings: Settings) -> None:
        self._app = celery_app(settings)
        self._thread = ThreadPoolExecutor(1, "publisher")
        self._waiting: set[str] = set()

    def publish(self, job_id: str, lane: str) -> None:
        if job_id not in self._waiting:
            self._waiting.add(job_id)
            self._thread.submit(self._send, job_id, lane)

    def ask_for_help(self, job_id: str, stage: str, helpers: int) -> None:
        """Invite workers to take blocks of a job. If none comes, the job's own worker does them all."""

        def send() -> None:
            try:
                for _ in range(helpers):
                    self._app.send_task(RUN_BLOCKS, [job_id, stage], queue=queue_of("long"))
            except Exception as error:
                log.warning("could not share the blocks of job %s: %s", job_id, error)

        self._thread.submit(send)

    def _send(self, job_id: str, lane: str) -> None:
        try:
            self._app.send_task(RUN_JOB, [job_id], queue=queue_of(lane))
        except Exception as error:
            log.warning("could not publish job %s, which the sweeper will retry: %s", job_id, error)
        finally:
            self._waiting.discard(job_id)

    def reachable(self) -> bool:
        try:
            with self._app.connection_for_write() as connection:
                connection.ensure_connection(max_retries=0)
        except Exception:
            return False
        return True

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)
        self._app.close()
