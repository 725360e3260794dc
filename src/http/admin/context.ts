import type { Context } from 'hono';
import type { Project } from '../../host/project.js';
import type { Arrival } from '../host.js';
import type { Operator } from './operator.js';

/** What every route under /_pushpop is given. */
export interface AdminEnv {
  Bindings: Arrival;
  Variables: {
    /** The address that the browser or the client called. */
    publicUrl: string;
    /** The path of /_pushpop in that address, which a stage or a mount may lengthen. Every link starts with it. */
    base: string;
    /** Whether there is a token, and so a session to end. */
    guarded: boolean;
    project: Project;
    /** What one of the dashboard's forms has posted. */
    fields: URLSearchParams | undefined;
    /** Rejects when the database is away. */
    operator(): Promise<Operator>;
  };
}

export type AdminContext = Context<AdminEnv>;
