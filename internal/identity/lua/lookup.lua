-- Reads tokens with their owners at one instant.
-- KEYS: generation, format. ARGV: the key prefix, then token hashes in hex.
-- Answers the generation, the format, then a token, an owner and the time of the
-- last use for each hash.
local prefix = ARGV[1]
local reply = redis.call('MGET', KEYS[1], KEYS[2])
for i = 2, #ARGV do
  local token = redis.call('GET', prefix .. 'token:' .. ARGV[i])
  -- An unknown token costs the same three reads as a known one. Ids and
  -- workspaces hold nothing that JSON escapes.
  local id, workspace, owner = string.match(token or '', '^{"i":"([^"]*)","w":"([^"]*)","o":"([^"]*)"')
  reply[3 * i - 3] = token
  reply[3 * i - 2] = redis.call('GET', prefix .. 'owner:' .. (workspace or '') .. ':' .. (owner or ''))
  reply[3 * i - 1] = redis.call('HGET', prefix .. 'use:' .. (id or ''), 'at')
end
return reply
