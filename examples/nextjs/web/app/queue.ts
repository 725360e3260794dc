import { client } from 'pushpop/aws';

export const queue = client();
