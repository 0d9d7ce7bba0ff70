import type { Request, Response } from 'express';
import { NO_TEXT } from '../../language/hooks/plan.ts';
import { isOn } from '../../language/hooks/values.ts';
import type { HookFormat } from '../../model/hook.ts';
import type { Refusal } from '../../support/refusal.ts';

/** How a service answers. Senders check this closely: several take anything but the two bytes `ok` for a failure. */
interface Answers {
  taken(response: Response, request: Request, invocationId: string): void;
  refused(response: Response, refusal: Refusal): void;
}

const SLACK_CODES: Readonly<Record<number, string>> = {
  403: 'action_prohibited',
  404: 'no_service',
  405: 'invalid_method',
  413: 'payload_too_large',
  503: 'service_unavailable',
};

const sayOk = (response: Response): void => void response.type('text').send('ok');

export const ANSWERS: Readonly<Record<HookFormat, Answers>> = {
  slack: {
    taken: sayOk,
    refused: (response, { status, errcode }) =>
      void response
        .type('text')
        .send(errcode === NO_TEXT ? 'no_text' : (SLACK_CODES[status] ?? 'invalid_payload')),
  },
  mattermost: {
    taken: sayOk,
    refused: (response, { status, errcode, message }) =>
      void response.json({ id: errcode, message, status_code: status }),
  },
  discord: {
    taken(response, { query }, id) {
      if (!isOn(query.wait)) return void response.status(204).end();
      // The event does not exist yet, so this has only what senders look up in a message.
      response.json({ id, type: 0, timestamp: new Date().toISOString(), embeds: [], attachments: [] });
    },
    refused: (response, { errcode, message }) =>
      void response.json({ message, code: errcode === NO_TEXT ? 50006 : 0 }),
  },
  json: {
    taken: (response) => void response.status(202).json({ ok: true }),
    refused: (response, { message }) => void response.json({ ok: false, error: message }),
  },
};
