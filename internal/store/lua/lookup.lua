-- Reads tokens with their owners at one instant.
-- KEYS: generation, format. ARGV: the key prefix, then token hashes in hex.
-- Answers the generation, the format, then a token and an owner for each hash.
local prefix = ARGV[1]
local reply = redis.call('MGET', KEYS[1], KEYS[2])
for i = 2, #ARGV do
  local token = redis.call('GET', prefix .. 'token:' .. ARGV[i])
  -- An unknown token costs the same two reads as a known one. Workspaces and
  -- owner ids hold nothing that JSON escapes.
  local workspace, owner = string.match(token or '', '"w":"([^"]*)","o":"([^"]*)"')
  reply[2 * i - 1] = token
  reply[2 * i] = redis.call('GET', prefix .. 'owner:' .. (workspace or '') .. ':' .. (owner or ''))
end
return reply
