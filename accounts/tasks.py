from celery import shared_task
from django.contrib.sessions.backends.db import SessionStore

from accounts.lock_out import mail_waiting_alerts

PERIODIC = {"accounts.tasks.mail_lock_out_alerts": 5 * 60, "accounts.tasks.clear_ended_sessions": 60 * 60}


@shared_task
def mail_lock_out_alerts() -> None:
    mail_waiting_alerts()


@shared_task
def clear_ended_sessions() -> None:
    SessionStore.clear_expired()
